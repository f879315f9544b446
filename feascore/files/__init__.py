"""Replication tables, study files and journals."""
