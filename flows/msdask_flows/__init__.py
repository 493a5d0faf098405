"""Dask stages, Prefect flows, clusters, the inbox and the command line."""
