"""From a config and the store to the jobs that are left."""
