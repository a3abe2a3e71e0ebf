-- Run once by the server's superuser, through psql. pmucat itself then needs no superuser.
\getenv password PMUCAT_DATABASE_PASSWORD
CREATE ROLE pmucat LOGIN CREATEROLE PASSWORD :'password';
CREATE DATABASE pmucat OWNER pmucat;

\connect pmucat
SELECT 'CREATE EXTENSION IF NOT EXISTS timescaledb'
FROM pg_available_extensions WHERE name = 'timescaledb'
    AND current_setting('shared_preload_libraries') LIKE '%timescaledb%' \gexec

-- Optional: with it, workers read samples several times faster.
SELECT $$CREATE FUNCTION stored_bytes(real[]) RETURNS bytea
    LANGUAGE internal IMMUTABLE STRICT AS 'byteasend'$$
WHERE current_setting('is_superuser')::boolean \gexec
