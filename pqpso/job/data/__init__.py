"""From a job's `[data]` table and its files to measurements."""
