# Checks the model of the cache hand-over with spin.

.PHONY: test-spin
matrix: test-spin

test-spin:
	tests/model/check.sh $(BUILD)/spin
