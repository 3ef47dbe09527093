# make design.pdf  typesets this folder, with the figures in bench/results; needs groff and grap

# Always typeset: it takes a moment, and a checkout's dates do not say whether the PDF is current.
.PHONY: design.pdf matrix-design
matrix: matrix-design

matrix-design:
	docs/design/typeset.sh bench/results $(BUILD)/design

design.pdf: matrix-design
	cp $(BUILD)/design/design.pdf $@
