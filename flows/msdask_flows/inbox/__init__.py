"""The folder that instruments copy batches into. Nothing here writes to it, or touches Prefect."""
