"""Tables by year and age, from Lowestoft files or plain tables, for any model to interpret."""
