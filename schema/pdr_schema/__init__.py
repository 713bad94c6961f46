"""What is stored: Arrow schemas of the stage tables, SQL tables and SQL views."""
