"""What goes with a model's estimates: noise floors, the tables to keep, and what it all costs."""
