PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
PYTEST := $(SUDO) env CI="$(CI)" $(BIN)/pytest -q -p no:cacheprovider --durations=5
SOURCES := $(shell find optimizer vnf_agent mininet_scripts \
	-name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' -o -name '*.h' -o -name '*.hpp')

RUN_PACKAGES := build-essential ethtool iproute2 iputils-ping libtcmalloc-minimal4 mininet \
	net-tools nftables openvswitch-switch procps python3-dev python3-venv
# Ubuntu's Chromium is a snap, under another name.
CHROMIUM := $(if $(shell grep -x ID=ubuntu /etc/os-release),chromium-browser,chromium)
BENCH_PACKAGES := curl haproxy iperf3 tcpdump
TEST_PACKAGES := $(BENCH_PACKAGES) $(CHROMIUM) busybox git socat
GUEST_PACKAGES := busybox curl kmod qemu-system-$(if $(filter aarch64,$(shell uname -m)),arm,x86)

# Install the Debian packages of a list that are not there yet.
define apt
	@missing=$$(for name in $(1); do \
		dpkg-query -W -f '$${Status}' $$name 2>/dev/null | grep -q 'ok installed' || echo $$name; \
	done); \
	if [ -n "$$missing" ]; then \
		echo Installing $$missing; \
		$(SUDO) apt-get update -qq && \
		$(SUDO) env DEBIAN_FRONTEND=noninteractive \
			apt-get install -qq -y --no-install-recommends $$missing >/dev/null; \
	fi
endef

.PHONY: demo install packages test test-drills test-packaging test-kernel fuzz lint ryu promtool lowest bench

demo: install
	$(SUDO) $(BIN)/chainlane run examples/atlanta.yaml

install: $(VENV)/.installed

packages:
	$(call apt,$(RUN_PACKAGES))

$(VENV)/.installed: requirements.txt pyproject.toml setup.py $(SOURCES) | packages
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' || \
		{ echo 'Chainlane needs Python 3.11 to 3.13: name one with make PYTHON=python3.11'; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -r requirements.txt
	$(BIN)/pip install -q --no-deps --no-build-isolation -e .
	touch $@

$(VENV)/.dev: requirements-dev.txt $(VENV)/.installed
	$(BIN)/pip install -q -r requirements-dev.txt
	touch $@

# Ryu builds only with an old setuptools. Chainlane's own build needs a new one.
ryu: $(VENV)/.ryu
$(VENV)/.ryu: $(VENV)/.installed
	$(BIN)/pip install -q --build-constraint ryu-build-constraints.txt \
		-c requirements.txt -c requirements-dev.txt ryu==4.34 eventlet
	touch $@

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The agent's compiled parsers and queues, under AddressSanitizer. More: make fuzz FUZZ="SEED 1000"
SANITIZE ?= address
fuzz: build/fuzz-$(SANITIZE)
	$< $(FUZZ)

build/fuzz-$(SANITIZE): tests/vnf_agent/fuzz.cpp $(wildcard tests/vnf_agent/*.hpp vnf_agent/datapath/core/*.hpp) | packages
	@mkdir -p build
	$(CXX) -std=c++17 -g1 -I. -fsanitize=$(SANITIZE) -fno-sanitize-recover=all $< -o $@

# Only unpacked, since installing its package would start a Prometheus server.
promtool: build/promtool/usr/bin/promtool
build/promtool/usr/bin/promtool:
	@mkdir -p build/promtool
	$(SUDO) apt-get update -qq
	cd build/promtool && apt-get download -qq prometheus && \
		dpkg-deb --fsys-tarfile prometheus_*.deb | tar -x ./usr/bin/promtool && rm prometheus_*.deb

# The longest emulations, which would take `make test` past twelve minutes on a fresh machine.
DRILLS := tests/controller/test_operations.py tests/controller/test_stock_mininet.py

# Emulations run one at a time, with the machine to themselves.
test: lint fuzz ryu promtool
	$(call apt,$(TEST_PACKAGES))
	$(PYTEST) -m "not emulation" -n logical --maxprocesses 4 --dist worksteal
	$(PYTEST) -m emulation $(addprefix --ignore=,tests/test_packaging.py $(DRILLS))

test-drills: $(VENV)/.dev ryu
	$(call apt,$(TEST_PACKAGES))
	$(PYTEST) -m emulation $(DRILLS)

# Each of these compiles everything once more.
test-packaging: $(VENV)/.dev
	$(call apt,git)
	$(PYTEST) tests/test_packaging.py

build/guest/.fetched: | $(VENV)/.installed
	$(call apt,$(GUEST_PACKAGES))
	$(SUDO) apt-get update -qq
	$(BIN)/python -m tests.kernel.guest
	touch $@

# The guests cannot save bytecode, and would spend minutes on compiling it.
test-kernel: $(VENV)/.dev build/guest/.fetched
	$(call apt,$(GUEST_PACKAGES))
	$(BIN)/python -m compileall -q $(dir $(wildcard */py.typed)) benchmarks tests/kernel
	$(BIN)/pytest -q -p no:cacheprovider --durations=3 tests/kernel

# The lowest versions that pyproject.toml allows, in an environment of their own.
lowest: .venv-lowest/.installed
	$(SUDO) env CI="$(CI)" $(BIN)/python -m tests.lowest_versions check .venv-lowest

.venv-lowest/.installed: pyproject.toml $(VENV)/.dev
	$(BIN)/python -m tests.lowest_versions install .venv-lowest
	touch $@

# OR-Tools pins its own dependencies, so it lives apart from Chainlane's.
.venv-ortools/.installed: benchmarks/requirements.txt | packages
	$(PYTHON) -m venv .venv-ortools
	.venv-ortools/bin/pip install -q -r benchmarks/requirements.txt
	touch $@

# All benchmarks, or some: make bench ONLY="solvers loading"
bench: $(VENV)/.dev $(if $(filter solvers,$(or $(ONLY),solvers)),.venv-ortools/.installed)
	$(call apt,$(BENCH_PACKAGES))
	$(BIN)/python -m benchmarks $(ONLY)
