# make bench-publish  measures everything anew, with PEERS and SUITE, and then does bench-results
# make bench-results  copies the last measurements to bench/results, and then does bench-pages
# make bench-pages    fills in the README and docs/performance.md, and redraws the chart and design.pdf

BENCH_RESULTS ?= bench/results
BENCH_PAGES ?= README.md docs/performance.md
BENCH_CHART ?= docs/img/sweep.svg
ON_RESULTS = LC_ALL=C awk -v results=$(BENCH_RESULTS) -f

.PHONY: bench-publish bench-results bench-pages

# One step after another, so that nothing runs beside a measurement under make -j. The rest go on
# after one fails, so that only that one has to be repeated before bench-results.
bench-publish: | $(BENCH_DIR)
	bench/publish/revision.sh >$(BENCH_DIR)/revision
	rm -f $(BENCH_DIR)/*.tsv
	$(MAKE) --no-print-directory bench-build
	failed=; $(BENCH) || failed=bench; \
	for step in bench-density bench-memfit bench-recording bench-long-runs bench-memtest; do \
	    $(MAKE) --no-print-directory $$step || failed="$$failed $$step"; \
	done; \
	[ -z "$$failed" ] || { echo "Nothing is published, since these failed: $$failed" >&2; exit 1; }
	$(MAKE) --no-print-directory bench-results

bench-results:
	bench/publish/copy.sh $(BENCH_DIR) $(BENCH_RESULTS) "$$($(CC) --version | head -n 1), $(CFLAGS)" \
	    $(call quoted,$(SUITE)) $(PEERS)
	$(MAKE) --no-print-directory bench-pages

bench-pages: | $(BENCH_DIR)
	$(ON_RESULTS) bench/publish/summary.awk >$(BENCH_RESULTS)/summary.tsv
	$(ON_RESULTS) bench/publish/headlines.awk bench/publish/headlines.in >$(BENCH_RESULTS)/headlines.md
	for page in $(BENCH_PAGES); do \
	    $(ON_RESULTS) bench/publish/tables.awk $$page >$(BENCH_DIR)/page.md && \
	    cp $(BENCH_DIR)/page.md $$page || exit; \
	done
	gnuplot -c bench/publish/sweep.gp $(BENCH_RESULTS) $(BENCH_CHART)
	$(MAKE) --no-print-directory design.pdf
