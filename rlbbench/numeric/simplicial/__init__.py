"""Column by column on one thread, for factors too sparse to repay any cost per panel."""
