# make coverage  the share of the library that its tests reach; the pages are in
#                $(BUILD)/coverage/report

.PHONY: coverage coverage-report
matrix: coverage

coverage:
	$(STEP) CC=gcc SANITIZE= CFLAGS='-O0 --coverage -fprofile-update=atomic' coverage-report

coverage-report: $(LIB_A)
	find $(BUILD) -name '*.gcda' -delete
	$(MAKE) test-library
	@mkdir -p $(BUILD)/report
	gcovr --root . --filter libmem/ --html-details $(BUILD)/report/index.html \
	    --print-summary --fail-under-line 95 --fail-under-branch 90 $(BUILD)/obj/libmem
