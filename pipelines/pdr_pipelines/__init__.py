"""The Airflow DAGs, and the launcher behind `pdr up`. They need the extra `server`."""
