"""Forms for whatever is selected, made from the declarations."""
