# Installs from the tarball and from a clone, and uses the result.

INSTALL_ROUTES := matrix-install-tarball matrix-install-clone

.PHONY: $(INSTALL_ROUTES)
matrix: $(INSTALL_ROUTES)

$(INSTALL_ROUTES): matrix-install-%: dist
	@tests/matrix/step.sh $@ tests/install/install.sh $* $(TARBALL)
