apiVersion: v2
name: bsmsweep
description: Sweep and tune BSM1 control strategies on a Dask cluster, run by Prefect
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.27.0-0"
keywords: [wastewater, bsm1, dask, prefect]
