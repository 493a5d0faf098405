"""Stages: plain functions of a store, settings and a Dask client. None imports Prefect."""
