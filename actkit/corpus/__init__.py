"""A SQLite index over a Parquet store: ingest, queries and integrity."""

import lazy_loader as _lazy_loader

# Lazy, so that ingest's worker processes import `_staging` without SciPy, xarray and SQLAlchemy.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
