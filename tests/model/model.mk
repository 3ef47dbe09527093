# Checks the models of the protocols that need no lock, with spin.

.PHONY: test-spin
matrix: test-spin

test-spin:
	tests/model/check.sh $(BUILD)/spin
