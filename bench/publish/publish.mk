# make bench-publish  measures everything anew, with PEERS and SUITE, and then does bench-results
# make bench-results  copies the last measurements to bench/results, and then does bench-pages
# make bench-pages    fills the tables of docs/performance.md, and redraws its chart and design.pdf

BENCH_RESULTS ?= bench/results
BENCH_PAGE ?= docs/performance.md
BENCH_CHART ?= docs/img/sweep.svg

.PHONY: bench-publish bench-results bench-pages

# One step after another, so that nothing runs beside a measurement under make -j.
bench-publish: bench-build
	rm -f $(BENCH_DIR)/*.tsv
	for step in bench-density bench-memfit bench-recording bench-long-runs bench-memtest; do \
	    $(MAKE) --no-print-directory $$step || exit; \
	done
	$(BENCH)
	$(MAKE) --no-print-directory bench-results

bench-results:
	bench/publish/copy.sh $(BENCH_DIR) $(BENCH_RESULTS) "$$($(CC) --version | head -n 1), $(CFLAGS)" \
	    $(call quoted,$(SUITE)) $(PEERS)
	$(MAKE) --no-print-directory bench-pages

bench-pages: | $(BENCH_DIR)
	LC_ALL=C awk -v results=$(BENCH_RESULTS) -f bench/publish/tables.awk $(BENCH_PAGE) >$(BENCH_DIR)/page.md
	cp $(BENCH_DIR)/page.md $(BENCH_PAGE)
	gnuplot -c bench/publish/sweep.gp $(BENCH_RESULTS) $(BENCH_CHART)
	$(MAKE) --no-print-directory design.pdf
