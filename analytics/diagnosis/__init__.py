"""What is wrong with a lateral, and where. docs/diagnosis.md explains the method."""
