"""The network as plain data: built-ins, generators and file readers."""
