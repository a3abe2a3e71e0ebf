-- Run once by the server's superuser, through psql. pmucat itself then needs no superuser.
\getenv password PMUCAT_DATABASE_PASSWORD
CREATE ROLE pmucat LOGIN CREATEROLE PASSWORD :'password';
CREATE DATABASE pmucat OWNER pmucat;

\connect pmucat
SELECT 'CREATE EXTENSION IF NOT EXISTS timescaledb'
FROM pg_available_extensions WHERE name = 'timescaledb'
    AND current_setting('shared_preload_libraries') LIKE '%timescaledb%' \gexec

-- Before TimescaleDB 2.29.1 these do not check who calls them, and any role could drop raw samples.
SELECT format('REVOKE EXECUTE ON FUNCTION %s FROM PUBLIC', p.oid::regprocedure)
FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
WHERE nspname IN ('_timescaledb_functions', '_timescaledb_internal')
    AND proname IN ('drop_chunk', 'drop_osm_chunk', 'create_compressed_chunk', 'freeze_chunk',
        'unfreeze_chunk', 'hypertable_osm_range_update', 'lock_osm_chunk_dimension_slice') \gexec
