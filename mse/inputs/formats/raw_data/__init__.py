"""The data that an integrated age fit takes, and where each assessment format keeps them."""
