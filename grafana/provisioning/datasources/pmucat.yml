# The catalog, as its read-only role. `pmucat url` creates that role.
apiVersion: 1
datasources:
  - name: pmucat
    uid: pmucat
    type: grafana-postgresql-datasource
    isDefault: true
    url: $PMUCAT_DATABASE_ADDRESS
    user: ${PMUCAT_DATABASE_NAME}_reader
    jsonData:
      database: $PMUCAT_DATABASE_NAME
      sslmode: disable
      postgresVersion: 1500
    secureJsonData:
      password: $PMUCAT_READER_PASSWORD
