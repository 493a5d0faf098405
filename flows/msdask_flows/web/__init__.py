"""The service's read-only page, and the checks that every request to a server of ours passes."""

PAGE_PATH = "/msdask"
