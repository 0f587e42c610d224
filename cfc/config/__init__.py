"""The typed model of configs, from which their checks, schema and reference all come."""
