# Installs from the tarball and from a clone, and uses the result; and builds inside CMake projects.

INSTALL_ROUTES := matrix-install-tarball matrix-install-clone

.PHONY: $(INSTALL_ROUTES)
matrix: $(INSTALL_ROUTES)

$(INSTALL_ROUTES): matrix-install-%: dist
	@tests/matrix/step.sh $@ tests/install/install.sh $* $(TARBALL)

.PHONY: matrix-cmake
matrix: matrix-cmake

matrix-cmake: dist
	@RUN_ON_BOARD='$(RUN_ON_BOARD)' \
	    tests/matrix/step.sh $@ tests/install/embed.sh $(TARBALL) $(LIB_SOURCES)
