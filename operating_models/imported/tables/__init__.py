"""A truth from tables of numbers and F by year and age."""
