"""The way of a packet through a host: from a socket, through functions, to a socket."""
