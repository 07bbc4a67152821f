"""The multivariate γ-order normal, whose density is proportional to exp(-Q^(s/2)/s)."""
