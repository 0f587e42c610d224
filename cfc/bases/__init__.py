"""The functions of one variable of which a train is made, one module a family."""
