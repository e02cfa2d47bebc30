"""What every part shares: the site file, units, tables, messages, the broker link and the disk queue."""
