/* A file as a tree of maps, lists and text, each node with its line. Only files in this folder include it. */
#pragma once

#include "config/loader.h"

struct node {
    enum { NODE_SCALAR, NODE_LIST, NODE_MAP } kind : 8;
    bool quoted;
    unsigned line;
    unsigned count;  /* of items, or of a map's pairs */
    unsigned weight; /* the nodes in it, with aliases expanded */
    union {
        const char *text;
        const struct node **items; /* a map's alternate: key, value */
    };
};

struct mistakes {
    struct buffer *text;
    size_t count;
};

/* `line` may be 0, and `place` empty. */
void mistake_add(struct mistakes *mistakes, const char *file, unsigned line, const char *place, const char *message);

/* Turns a file as an editor saved it into UTF-8 with plain line ends and spaces. */
enum status text_decode(const char *bytes, size_t size, struct buffer *text, struct problem *problem);

/* Replaces ${NAME} and ${NAME:-default}; $${ is a literal ${. */
enum status text_expand(const char *text, struct buffer *expanded, struct problem *problem);

/* NULL after a mistake that makes the rest unreadable. An empty file is an empty scalar. */
const struct node *document_parse(const char *file, const char *bytes, size_t size, struct arena *arena,
                                  struct mistakes *mistakes);

bool node_is_null(const struct node *node);

/* The key node of this name in a map, or in what it merges with `<<`; its value follows it. NULL if absent. */
const struct node *const *node_find(const struct node *map, const char *key);
