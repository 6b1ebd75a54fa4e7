/* Fills structs from a document, by their option tables. */
#include "config/loader.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "config/document.h"

enum { SECRET_MOST_BYTES = 4096, MOST_VARIANTS = 32 };

struct loader {
    const char *file;
    struct arena *arena; /* for what outlives the loading */
    struct mistakes *mistakes;
    struct buffer place; /* such as buses[0].devices[1] */
    json_t *claims;      /* "kind name": its line */
};

/* A section while its table's check runs. */
struct section_check {
    struct option_check check;
    struct loader *loader;
    const struct node *map;
};

static const struct node nothing = {.text = ""};

static void *load_document(struct loader *outer, const struct option_table *table, const char *file, const char *bytes,
                           size_t size);
static void load_value(struct loader *loader, const struct option *option, const struct node *node, void *field);

__attribute__((format(printf, 3, 4))) static void mistake(struct loader *loader, const struct node *node,
                                                          const char *format, ...)
{
    struct problem problem;
    va_list arguments;
    va_start(arguments, format);
    fail_with_list(&problem, STATUS_INVALID, format, arguments);
    va_end(arguments);
    mistake_add(loader->mistakes, loader->file, node->line, buffer_text(&loader->place), problem.text);
}

/* Returns the length to cut the place back to. */
static size_t enter_key(struct loader *loader, const char *key)
{
    char clean[ID_SIZE];
    size_t before = loader->place.size;
    text_clean(clean, sizeof clean, key, strlen(key));
    buffer_add_format(&loader->place, "%s%s", before ? "." : "", clean);
    return before;
}

static const char *trimmed(struct arena *arena, const char *text, const char *blanks)
{
    text += strspn(text, blanks);
    size_t length = strlen(text);
    while (length && strchr(blanks, text[length - 1]))
        length--;
    return arena_slice(arena, text, length);
}

static bool has_curly_quotes(const struct node *node)
{
    return !node->quoted && (text_starts_with(node->text, "“") || text_starts_with(node->text, "”") ||
                             text_starts_with(node->text, "„") || text_starts_with(node->text, "‘"));
}

/* The scalar with its variables replaced; NULL after a mistake. */
static const char *scalar_text(struct loader *loader, const struct node *node, bool is_secret)
{
    struct buffer expanded = {0};
    struct problem problem;
    const char *text = NULL;
    if (node->kind != NODE_SCALAR)
        mistake(loader, node, "this takes a single value, not %s", node->kind == NODE_MAP ? "keys" : "a list");
    else if (has_curly_quotes(node))
        mistake(loader, node, "this is in curly quotes; type straight ones");
    else if (text_expand(node->text, &expanded, &problem) != STATUS_OK)
        mistake(loader, node, "%s", problem.text);
    else
        text = trimmed(loader->arena, buffer_text(&expanded), is_secret ? "\r\n" : " \t\r\n");
    buffer_free(&expanded);
    return text;
}

static const char *beside_file(struct loader *loader, const char *path)
{
    const char *slash = strrchr(loader->file, '/');
    if (path[0] == '/' || !slash)
        return path;
    char *joined = alloc_format("%.*s/%s", (int)(slash - loader->file), loader->file, path);
    const char *kept = arena_text(loader->arena, joined);
    free(joined);
    return kept;
}

static void load_secret_file(struct loader *loader, const struct node *node, const char **field)
{
    const char *path = scalar_text(loader, node, false);
    struct buffer bytes = {0}, text = {0};
    struct problem problem;
    if (!path || !*path)
        return;
    path = beside_file(loader, path);
    if (buffer_add_file(&bytes, path, SECRET_MOST_BYTES, &problem) != STATUS_OK ||
        text_decode(buffer_text(&bytes), bytes.size, &text, &problem) != STATUS_OK)
        mistake(loader, node, "%s", problem.text);
    else if (*field)
        mistake(loader, node, "the secret is given both here and directly; remove one of them");
    else if (!*(*field = trimmed(loader->arena, buffer_text(&text), "\n")))
        mistake(loader, node, "%s is empty; put the secret in it", path);
    buffer_free(&bytes);
    buffer_free(&text);
}

static void complain_of_include(struct loader *loader, const struct option *option, const struct node *node,
                                const char *name)
{
    struct buffer known = {0};
    for (const struct asset *asset = option->built_in; asset && asset->name; asset++)
        buffer_add_format(&known, "%.*s, ", (int)(strlen(asset->name) - strlen(".yaml")), asset->name);
    mistake(loader, node, "\"%.60s\" is not known; use %sor the path of a .yaml file", name, buffer_text(&known));
    buffer_free(&known);
}

static void *load_include(struct loader *loader, const struct option *option, const struct node *node, const char *name)
{
    for (const struct asset *asset = option->built_in; asset && asset->name; asset++)
        if (strncasecmp(asset->name, name, strlen(name)) == 0 && strcmp(asset->name + strlen(name), ".yaml") == 0)
            return load_document(loader, option->table, asset->name, asset->bytes, asset->size);
    if (!strpbrk(name, "/.")) {
        complain_of_include(loader, option, node, name);
        return NULL;
    }
    const char *path = beside_file(loader, name);
    struct buffer bytes = {0};
    struct problem problem;
    void *settings = NULL;
    if (buffer_add_file(&bytes, path, CONFIG_MOST_BYTES, &problem) == STATUS_OK)
        settings = load_document(loader, option->table, path, buffer_text(&bytes), bytes.size);
    else
        mistake(loader, node, "%s", problem.text);
    buffer_free(&bytes);
    return settings;
}

/* An empty value, as from ${NAME:-}, leaves the default. */
static void load_scalar(struct loader *loader, const struct option *option, const struct node *node, void *field)
{
    const char *text = node_is_null(node) ? "" : scalar_text(loader, node, option->type == OPTION_SECRET);
    struct problem problem;
    if (text && !*text && (option->required || !option->key))
        mistake(loader, node, "this is empty; give it a value");
    if (!text || !*text)
        return;
    if (option->type == OPTION_INCLUDE)
        *(void **)field = load_include(loader, option, node, text);
    else if (option_parse(option, option->type == OPTION_PATH ? beside_file(loader, text) : text, field, &problem) !=
             STATUS_OK)
        mistake(loader, node, "%s", problem.text);
}

static void load_list(struct loader *loader, const struct option *option, const struct node *node,
                      struct option_list *list)
{
    bool is_map = option->type == OPTION_MAP, single = !is_map && node->kind != NODE_LIST;
    list->count = node_is_null(node) ? 0 : single ? 1 : node->count;
    if (is_map && node->kind != NODE_MAP && !node_is_null(node)) {
        mistake(loader, node, "this takes pairs, written like {key: value}");
        list->count = 0;
    } else if (option->min < option->max && ((double)list->count < option->min || (double)list->count > option->max)) {
        mistake(loader, node, "there are %zu entries; give %g to %g", list->count, option->min, option->max);
        list->count = 0;
    }
    size_t size = option_field_size(option->item), before = loader->place.size;
    list->items = arena_zeroed(loader->arena, list->count, size);
    list->keys = is_map ? arena_zeroed(loader->arena, list->count, sizeof(char *)) : NULL;
    for (size_t i = 0; i < list->count && loader->mistakes->count <= CONFIG_MOST_MISTAKES; i++) {
        if (is_map)
            enter_key(loader, list->keys[i] = arena_text(loader->arena, node->items[2 * i]->text));
        else if (!single)
            buffer_add_format(&loader->place, "[%zu]", i);
        load_value(loader, option->item, single ? node : node->items[is_map ? 2 * i + 1 : i],
                   (char *)list->items + i * size);
        buffer_cut(&loader->place, before);
    }
}

static void load_keys(struct loader *loader, const struct option_table *table, const struct node *map, void *settings)
{
    option_defaults(table, settings);
    for (const struct option *option = table->options; option->key; option++) {
        void *field = (char *)settings + option->offset;
        const struct node *const *pair = node_find(map, option->key);
        if (!pair && option->required)
            mistake(loader, map, "\"%s\" is missing; add it", option->key);

        size_t before = enter_key(loader, option->key);
        if (pair || option->type == OPTION_SECTION)
            load_value(loader, option, pair ? pair[1] : &nothing, field);
        if (option->type == OPTION_SECRET) {
            char key[ID_SIZE];
            snprintf(key, sizeof key, "%s_file", option->key);
            buffer_add_text(&loader->place, "_file");
            if ((pair = node_find(map, key)) && !node_is_null(pair[1]))
                load_secret_file(loader, pair[1], field);
        }
        buffer_cut(&loader->place, before);
    }
}

static bool is_key_of(const struct option_table *table, const char *key, struct suggestion *suggestion)
{
    for (const struct option *option = table ? table->options : NULL; option && option->key; option++) {
        const char *rest = text_starts_with(key, option->key) ? key + strlen(option->key) : NULL;
        if (rest && (!*rest || (option->type == OPTION_SECRET && strcmp(rest, "_file") == 0)))
            return true;
        suggestion_offer(suggestion, option->key);
    }
    return false;
}

static void complain_of_key(struct loader *loader, const struct node *key, const struct option_table *table,
                            const char *suggestion)
{
    bool is_misspelt = suggestion && strlen(key->text) <= strlen(suggestion) + 1; /* as "data dir" is */
    int length = (int)strcspn(key->text, is_misspelt ? ":=" : ":= \t");           /* what follows may be a secret */
    struct buffer known = {0};
    for (const struct option *option = table->options; option->key; option++)
        buffer_add_format(&known, "%s%s", known.size ? ", " : "", option->key);
    if (key->text[length])
        mistake(loader, key, "unknown key \"%.*s…\"; write a colon and a space between a key and its value", length,
                key->text);
    else if (has_curly_quotes(key))
        mistake(loader, key, "the key %.60s is in curly quotes; type straight ones", key->text);
    else if (suggestion)
        mistake(loader, key, "unknown key \"%.60s\"; did you mean \"%s\"?", key->text, suggestion);
    else
        mistake(loader, key, "unknown key \"%.60s\"; check its indentation, or use one of %s", key->text,
                buffer_text(&known));
    buffer_free(&known);
}

/* Until the variant is known, a key of any variant may be right. */
static bool is_known_key(const struct option_table *table, size_t variant, const char *key,
                         struct suggestion *suggestion)
{
    const struct option_variants *variants = table->variants;
    if (is_key_of(table, key, suggestion) || text_starts_with(key, "x-") || strcmp(key, "$schema") == 0)
        return true;
    for (size_t i = 0; variants && variants->name(i); i++)
        if ((i == variant || variant == SIZE_MAX) && is_key_of(variants->table(i), key, suggestion))
            return true;
    if (variants)
        suggestion_offer(suggestion, variants->key);
    return variants && strcmp(key, variants->key) == 0;
}

static void check_for_unknown_keys(struct loader *loader, const struct option_table *table, size_t variant,
                                   const struct node *node, int depth)
{
    if (depth > CONFIG_MOST_DEPTH || (depth && node->kind == NODE_SCALAR)) {
        mistake(loader, node, "<< takes aliases of keys, merged at most %d deep", CONFIG_MOST_DEPTH);
        return;
    }
    for (size_t i = 0; node->kind == NODE_LIST && i < node->count; i++)
        check_for_unknown_keys(loader, table, variant, node->items[i], depth + 1);
    for (size_t i = 0; node->kind == NODE_MAP && i < node->count && loader->mistakes->count <= CONFIG_MOST_MISTAKES;
         i++) {
        const struct node *key = node->items[2 * i];
        struct suggestion suggestion = {.typed = key->text};
        if (strcmp(key->text, "<<") == 0)
            check_for_unknown_keys(loader, table, variant, node->items[2 * i + 1], depth + 1);
        else if (!is_known_key(table, variant, key->text, &suggestion))
            complain_of_key(loader, key, table, suggestion.best);
    }
}

/* SIZE_MAX after a mistake. */
static size_t choose_variant(struct loader *loader, const struct option_variants *variants, const struct node *map)
{
    const char *names[MOST_VARIANTS + 1] = {NULL};
    for (size_t i = 0; i < MOST_VARIANTS && variants->name(i); i++)
        names[i] = variants->name(i);
    int chosen = -1;
    const struct option rows[] = {{variants->key, OPTION_CHOICE, .required = true, .choices = names}, {NULL}};
    load_keys(loader, &(struct option_table){rows}, map, &chosen);
    return chosen < 0 ? SIZE_MAX : (size_t)chosen;
}

static const struct node *node_of(const struct section_check *section, const char *key)
{
    const struct node *const *pair = key ? node_find(section->map, key) : NULL;
    return pair ? pair[0] : section->map;
}

static void check_report(struct option_check *check, const char *key, const char *message)
{
    struct section_check *section = (struct section_check *)check;
    size_t before = key ? enter_key(section->loader, key) : section->loader->place.size;
    mistake(section->loader, node_of(section, key), "%s", message);
    buffer_cut(&section->loader->place, before);
}

static bool check_given(struct option_check *check, const char *key)
{
    const struct node *const *pair = node_find(((struct section_check *)check)->map, key);
    return pair && !node_is_null(pair[1]);
}

static void check_claim(struct option_check *check, const char *key, const char *kind, const char *name)
{
    struct section_check *section = (struct section_check *)check;
    char *claim = alloc_format("%s \"%s\"", kind, name);
    const json_t *earlier = json_object_get(section->loader->claims, claim);
    if (earlier)
        option_mistake(check, key, "the %s is already used on line %d; each needs its own", claim,
                       (int)json_integer_value(earlier));
    else
        json_object_set_new(section->loader->claims, claim, json_integer(node_of(section, key)->line));
    free(claim);
}

static void load_section(struct loader *loader, const struct option_table *table, const struct node *map,
                         void *settings)
{
    if (map->kind != NODE_MAP && !node_is_null(map)) {
        mistake(loader, map, "this takes keys, written like \"%s: …\" with a space after the colon",
                table->options[0].key);
        return;
    }
    const struct option_variants *variants = table->variants;
    size_t variant = variants ? choose_variant(loader, variants, map) : SIZE_MAX;
    const struct option_table *own_table = variants && variant != SIZE_MAX ? variants->table(variant) : NULL;
    void *own = own_table ? arena_zeroed(loader->arena, 1, own_table->size) : NULL;
    if (!table->partial)
        check_for_unknown_keys(loader, table, variant, map, 0);
    size_t mistakes = loader->mistakes->count; /* an unknown key leaves the rest fit to be checked */
    load_keys(loader, table, map, settings);
    if (own_table)
        load_keys(loader, own_table, map, own);
    if (variants) {
        *(size_t *)((char *)settings + variants->index_offset) = variant;
        *(void **)((char *)settings + variants->settings_offset) = own;
    }

    struct section_check section = {{check_report, check_given, check_claim}, loader, map};
    if (own_table && own_table->check && loader->mistakes->count == mistakes)
        own_table->check(own, &section.check);
    if (table->check && loader->mistakes->count == mistakes && (!variants || variant != SIZE_MAX))
        table->check(settings, &section.check);
}

static void load_value(struct loader *loader, const struct option *option, const struct node *node, void *field)
{
    if (option->type == OPTION_SECTION)
        load_section(loader, option->table, node, field);
    else if (option->type == OPTION_LIST || option->type == OPTION_MAP)
        load_list(loader, option, node, field);
    else
        load_scalar(loader, option, node, field);
}

static void *load_document(struct loader *outer, const struct option_table *table, const char *file, const char *bytes,
                           size_t size)
{
    struct loader loader = {.file = file, .arena = outer->arena, .mistakes = outer->mistakes, .claims = json_object()};
    struct arena nodes = {0};
    void *settings = arena_zeroed(loader.arena, 1, table->size);
    const struct node *root = document_parse(file, bytes, size, &nodes, loader.mistakes);
    if (root && node_is_null(root))
        mistake(&loader, root, "the file is empty; it takes keys such as \"%s\"", table->options[0].key);
    else if (root && root->weight > CONFIG_MOST_VALUES)
        mistake(&loader, root, "with its aliases expanded, the file has more values than the limit of %d",
                CONFIG_MOST_VALUES);
    else if (root)
        load_section(&loader, table, root, settings);
    arena_free(&nodes);
    buffer_free(&loader.place);
    json_decref(loader.claims);
    return settings;
}

void *config_load_text(const struct option_table *table, const char *name, const char *bytes, size_t size,
                       struct arena *arena, struct buffer *mistakes)
{
    struct mistakes found = {mistakes};
    void *settings = load_document(&(struct loader){.arena = arena, .mistakes = &found}, table, name, bytes, size);
    return found.count ? NULL : settings;
}

void *config_load_file(const struct option_table *table, const char *path, struct arena *arena, struct buffer *mistakes)
{
    struct buffer bytes = {0};
    struct problem problem;
    void *settings = NULL;
    if (buffer_add_file(&bytes, path, CONFIG_MOST_BYTES, &problem) == STATUS_OK)
        settings = config_load_text(table, path, buffer_text(&bytes), bytes.size, arena, mistakes);
    else
        buffer_add_format(mistakes, "%s\n", problem.text);
    buffer_free(&bytes);
    return settings;
}
