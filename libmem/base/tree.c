#include "base/tree.h"

#if MEM_HAS_OS

static uint64_t priority_of(const struct mem_node *node)
{
    const uint64_t golden_ratio = 0x9E3779B97F4A7C15;
    uint64_t hash = (uintptr_t)node * golden_ratio;
    return (hash ^ hash >> 32) * golden_ratio;
}

/* Sets what a node knows of its subtree. False if that has not changed. */
static bool summarize(struct mem_node *node)
{
    size_t size = node->size;
    uint64_t bits = node->bits;
    for (int side = 0; side < 2; side++) {
        if (node->child[side]) {
            size = max_size(size, node->child[side]->subtree_size);
            bits |= node->child[side]->subtree_bits;
        }
    }
    bool has_changed = size != node->subtree_size || bits != node->subtree_bits;
    node->subtree_size = size;
    node->subtree_bits = bits;
    return has_changed;
}

void mem_tree_update(struct mem_node *node)
{
    while (node && summarize(node))
        node = node->parent;
}

static struct mem_node **link_to(struct mem_node **root, const struct mem_node *node)
{
    return node->parent ? &node->parent->child[node->parent->child[1] == node] : root;
}

static void rotate_up(struct mem_node **root, struct mem_node *node)
{
    struct mem_node *parent = node->parent;
    bool side = parent->child[1] == node;
    *link_to(root, parent) = node;
    node->parent = parent->parent;
    parent->child[side] = node->child[!side];
    if (parent->child[side])
        parent->child[side]->parent = parent;
    node->child[!side] = parent;
    parent->parent = node;
    (void)summarize(parent);
    (void)summarize(node);
}

void mem_tree_insert(struct mem_node **root, struct mem_node *node)
{
    struct mem_node **link = root;
    node->parent = node->child[0] = node->child[1] = NULL;
    node->subtree_size = node->size;
    node->subtree_bits = node->bits;
    while (*link) {
        node->parent = *link;
        link = &node->parent->child[node->key >= node->parent->key];
    }
    *link = node;
    mem_tree_update(node->parent);
    while (node->parent && priority_of(node) > priority_of(node->parent))
        rotate_up(root, node);
}

void mem_tree_remove(struct mem_node **root, struct mem_node *node)
{
    while (node->child[0] && node->child[1])
        rotate_up(root, node->child[priority_of(node->child[1]) > priority_of(node->child[0])]);
    struct mem_node *heir = node->child[node->child[0] == NULL];
    *link_to(root, node) = heir;
    if (heir)
        heir->parent = node->parent;
    mem_tree_update(node->parent);
}

struct mem_node *mem_tree_find(struct mem_node *root, uint64_t key, size_t size, uint64_t bits)
{
    struct mem_node *node = root;
    for (; node && node->subtree_size >= size && !(bits & ~node->subtree_bits);
         node = node->child[1]) {
        if (node->key < key)
            continue;
        struct mem_node *earlier =
            node->child[0] ? mem_tree_find(node->child[0], key, size, bits) : NULL;
        if (earlier)
            return earlier;
        if (node->size >= size && !(bits & ~node->bits))
            return node;
    }
    return NULL;
}

struct mem_node *mem_tree_before(struct mem_node *root, uint64_t key)
{
    struct mem_node *last = NULL;
    for (struct mem_node *node = root; node; node = node->child[node->key < key])
        if (node->key < key)
            last = node;
    return last;
}

#endif
