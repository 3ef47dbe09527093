# The page that memfit map fills in: page.html with its style sheet and scripts put in place, as an
# array in C.

MAP_PAGE := tools/memfit/map/page
MAP_TEMPLATE := $(BUILD)/obj/$(MAP_PAGE)/template

$(MAP_TEMPLATE).html: $(wildcard $(MAP_PAGE)/*)
	@mkdir -p $(@D)
	awk -v folder=$(MAP_PAGE) -f $(MAP_PAGE)/inline.awk $(MAP_PAGE)/page.html >$@

$(MAP_TEMPLATE).c: $(MAP_TEMPLATE).html
	{ echo 'const unsigned char map_page_template[] = {'; \
	  od -An -v -tu1 $< | sed 's/[0-9][0-9]*/&,/g'; echo '0};'; } >$@

$(MAP_TEMPLATE).o: $(MAP_TEMPLATE).c $(BUILD)/settings
	$(COMPILE_C) -c $< -o $@

$(BUILD)/memfit: $(MAP_TEMPLATE).o
