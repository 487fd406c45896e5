"""Running specs for others: `submission` sends one, and `deployments` carries it out within its `policy`."""
