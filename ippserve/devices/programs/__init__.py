"""Runs other people's programs for a job: job commands, and CUPS's filters and backends."""
