"""The digital precoder: the SCA layer, duality, and the choice of RF chains."""
