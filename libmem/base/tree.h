/*
 * A search tree whose nodes lie in the things that it orders. It answers in O(log n): which is the
 * first node, from some key up, that is large enough or has some bit set?
 *
 * It is a treap (Aragon and Seidel, "Randomized Search Trees", 1989), with a hash of a node's
 * address for its priority. Each node knows the largest size and all the bits in its subtree.
 */
#ifndef MEM_TREE_H
#define MEM_TREE_H

#include "base/options.h"

#pragma GCC visibility push(hidden)

struct mem_node {
    struct mem_node *parent, *child[2];
    uint64_t key; /* keys may repeat */
    uint64_t bits, subtree_bits;
    size_t size, subtree_size;
};

#define NODE_OWNER(node, type, member) ((type *)((char *)(node)-offsetof(type, member)))

/* The caller sets `key`, `size` and `bits` first. */
void mem_tree_insert(struct mem_node **root, struct mem_node *node);
void mem_tree_remove(struct mem_node **root, struct mem_node *node);

/* Call it after a change to a node's `size` or `bits`. */
void mem_tree_update(struct mem_node *node);

/* The first node with at least this key and size, and all of these bits; or NULL. */
struct mem_node *mem_tree_find(struct mem_node *root, uint64_t key, size_t size, uint64_t bits);

/* The last node whose key is below this one, or NULL. */
struct mem_node *mem_tree_before(struct mem_node *root, uint64_t key);

#pragma GCC visibility pop

#endif
