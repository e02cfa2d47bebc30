"""The methods, the engine that diagnoses laterals, the worker, its stores and notices."""
