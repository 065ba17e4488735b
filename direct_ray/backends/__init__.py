"""Where evaluations run. This is the only code that starts or calls Ray Core."""
