PYTHON ?= python3
BIN := .venv/bin
BUILD_SOURCES := pyproject.toml setup.py CMakeLists.txt $(wildcard cmake/* interfaces/*.cmake interfaces/*/msg/* msg/* launch/*.py)

.PHONY: demo test test-slow test-gazebo test-harmonic lint reference

demo: .venv/installed
	$(BIN)/av-planning run town --out results/town

test: .venv/installed-dev
	scripts/loopback-only $(BIN)/pytest --numprocesses 2 -m 'not slow' $(ARGS)

test-slow: .venv/installed-dev
	scripts/loopback-only $(BIN)/pytest --numprocesses 2 -m slow $(ARGS)

test-gazebo: .venv/installed-dev
	scripts/with-gazebo $(MAKE) --no-print-directory .venv/relay
	AV_PLANNING_RELAY=$(CURDIR)/.venv/relay scripts/with-gazebo scripts/loopback-only $(BIN)/pytest --capture no test/gazebo $(ARGS)

test-harmonic: test-gazebo

.venv/relay: test/gazebo/relay.cc | $(BIN)/pip
	$(CXX) -std=c++17 -O1 $< -o $@ $$(pkg-config --cflags --libs gz-transport13) \
		-Wl,-rpath,$$(pkg-config --variable=libdir gz-transport13)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: .venv/installed
	$(BIN)/av-planning reference parameters > docs/reference/parameters.md
	$(BIN)/av-planning reference messages > docs/reference/messages.md

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Python edits are live; messages are compiled, and launch files are copied.
.venv/installed-dev: EXTRAS = [dev]
.venv/installed .venv/installed-dev: $(BUILD_SOURCES) | $(BIN)/pip
	@echo "Installing into .venv and building the messages (a few minutes)"
	$(BIN)/pip install --quiet --editable '.$(EXTRAS)'
	@touch .venv/installed $@
