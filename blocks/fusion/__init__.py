"""One estimate from several, with a bound that holds however their errors are related."""
