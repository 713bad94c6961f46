"""The Parquet store, the PostgreSQL catalog and the embedded server."""
