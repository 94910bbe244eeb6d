"""The reliability models: each turns a problem into an event in standard normal space."""
