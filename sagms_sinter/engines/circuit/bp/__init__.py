"""Binary min-sum with linked priors, on a whole window or on one shot's subgraph."""
