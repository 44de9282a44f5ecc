"""The models of config.yaml, its reader, and secrets from the environment."""
