"""`python -m vnf_agent`: the same as `chainlane agent`, with the standard library alone."""

import argparse

from vnf_agent.agent import PACKETS_PER_MS
from vnf_agent.errors import HostError
from vnf_agent.launch import KEY_FILE_VARIABLE, TOKEN_VARIABLE, read_options, serve


def main() -> None:
    """Run an agent."""
    parser = argparse.ArgumentParser("python -m vnf_agent", description="Run a host's agent.")
    parser.add_argument("--node", help="this host's node; by default the controller finds it")
    parser.add_argument("--interface", required=True, help="the interface to its switch")
    parser.add_argument("--controller", required=True, help="HOST:PORT or unix:PATH")
    parser.add_argument("--token-file", help=f"in place of {TOKEN_VARIABLE}")
    parser.add_argument("--key-file", help=f"the agents' own secret; or set {KEY_FILE_VARIABLE}")
    parser.add_argument("--allow-commands", action="store_true", help="let functions run commands")
    parser.add_argument("--packets-per-ms", type=float, default=PACKETS_PER_MS, help="its speed")
    try:
        options = read_options(**vars(parser.parse_args()))
    except ValueError as error:
        parser.exit(2, f"error: {error}\n")
    try:
        serve(options)
    except HostError as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
