# memfit map. `test` checks the command; `test-map` drives its page in Chromium, with Node.js.
# CHROMIUM names the browser, and the screenshots go to $(BUILD)/tests/map.

.PHONY: test-map-command test-map
test: test-map-command

test-map-command: $(BUILD)/memfit
	@tests/map/command.sh $(EMULATOR) $<

test-map: $(BUILD)/memfit
	@mkdir -p $(BUILD)/tests/map
	@MEMFIT=$< SCREENSHOTS=$(BUILD)/tests/map node tests/map/page_test.js
