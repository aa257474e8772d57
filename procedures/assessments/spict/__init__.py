"""SPiCT: a surplus-production model in continuous time (Pedersen and Berg 2017)."""
