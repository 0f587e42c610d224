"""Running jobs: their tasks, their logs, their workers, and the lock on the folder."""
