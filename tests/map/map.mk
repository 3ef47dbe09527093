# memfit map. `test` checks the command; `test-map` drives its page in Chromium, with Node.js.
# CHROMIUM names the browser, and the screenshots go to $(BUILD)/tests/map.

.PHONY: test-map-command test-map lint-map
test: test-map-command
matrix: test-map
lint: lint-map

test-map-command: $(BUILD)/memfit
	@tests/map/command.sh $(EMULATOR) $<

test-map: $(BUILD)/memfit
	@mkdir -p $(BUILD)/tests/map
	@MEMFIT=$< SCREENSHOTS=$(BUILD)/tests/map node tests/map/page_test.js

# The page's scripts share their names, so they are checked as one. Debian keeps ESLint's modules
# where only its own build of Node.js looks by itself.
ESLINT = NODE_PATH=/usr/share/nodejs eslint --format unix --no-eslintrc \
    --config tests/map/eslint.json

lint-map:
	cat tools/memfit/map/page/*.js | $(ESLINT) --env browser --stdin --stdin-filename page.js
	$(ESLINT) --env node,browser tests/map/*.js
