"""What depends on the structure alone: panels, tiles, and the order of the tasks."""
