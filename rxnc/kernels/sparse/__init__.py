"""The sparse exact method, and the tables that it runs from."""
