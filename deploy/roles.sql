-- Run once by the postgres image. The owner is no superuser; it may create roles, so that it can make the read-only one.
\getenv password DATABASE_PASSWORD
CREATE ROLE pdr LOGIN CREATEROLE PASSWORD :'password';
CREATE DATABASE pdr OWNER pdr ENCODING 'UTF8' TEMPLATE template0;
REVOKE ALL ON DATABASE pdr FROM PUBLIC;
