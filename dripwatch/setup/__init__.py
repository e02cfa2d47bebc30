"""Setting a site up: the guided pages, the checks for slips, and safe writing of the site file."""
