"""The folder that Airflow reads."""
