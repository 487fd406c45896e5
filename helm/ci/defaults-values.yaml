# Results on a shared volume, and the chart's own Prefect and PostgreSQL.
{}
