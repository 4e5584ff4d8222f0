"""Tasks run in parallel on local worker processes or on a Dask cluster."""
