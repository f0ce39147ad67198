"""The controller as a process: its settings, sockets, threads and start-up checks."""
