/* libyaml's events as a tree, within the limits. */
#include "config/document.h"

#include <stdlib.h>
#include <string.h>
#include <yaml.h>

#include "base/text.h"

struct parser {
    yaml_parser_t yaml;
    yaml_event_t event;
    const char *file, *text;
    struct arena *arena;
    struct mistakes *mistakes;
    size_t values;
    struct anchor {
        const char *name;
        const struct node *node;
    } * anchors;
    size_t anchor_count;
};

void mistake_add(struct mistakes *mistakes, const char *file, unsigned line, const char *place, const char *message)
{
    if (++mistakes->count > CONFIG_MOST_MISTAKES) {
        if (mistakes->count == CONFIG_MOST_MISTAKES + 1)
            buffer_add_format(mistakes->text, "%s: more mistakes follow; mend these first\n", file);
        return;
    }
    buffer_add_text(mistakes->text, file);
    if (line)
        buffer_add_format(mistakes->text, ":%u", line);
    buffer_add_format(mistakes->text, ": %s%s%s\n", place, *place ? ": " : "", message);
}

__attribute__((format(printf, 3, 4))) static void complain(struct parser *parser, size_t line, const char *format, ...)
{
    struct problem problem;
    va_list arguments;
    va_start(arguments, format);
    fail_with_list(&problem, STATUS_MALFORMED, format, arguments);
    va_end(arguments);
    mistake_add(parser->mistakes, parser->file, (unsigned)line, "", problem.text);
}

static const char *start_of_line(const char *text, size_t line)
{
    for (const char *end; line > 1 && (end = strchr(text, '\n')); line--)
        text = end + 1;
    return text;
}

static bool line_has(const char *line, const char *piece)
{
    return memmem(line, strcspn(line, "\n"), piece, strlen(piece));
}

static const char *likely_cure(const char *line, const char *problem)
{
    if (line_has(line, "```"))
        return "this line is a Markdown fence; remove it";
    if (line_has(line, "\t"))
        return "this line has a tab; indent with spaces";
    if (line_has(line, "“") || line_has(line, "”") || line_has(line, "‘"))
        return "this line has curly quotes; type straight ones";
    if (line_has(line, "${"))
        return "inside {…} or […], put ${NAME} in quotes";
    if (line_has(line, "//") && !line_has(line, "://"))
        return "a comment starts with #";
    if (strstr(problem, "escape") || strstr(problem, "hexdecimal"))
        return "put text with a backslash in single quotes";
    if (strstr(problem, "end of stream") || strstr(problem, "','") || strstr(problem, "node content"))
        return "a quote, bracket or comma is missing here or just above";
    return "check the indentation and the space after each colon, and quote text that holds : # or %";
}

static void explain_syntax_error(struct parser *parser)
{
    const yaml_parser_t *yaml = &parser->yaml;
    const char *problem = yaml->problem ? yaml->problem : "this is not YAML";
    size_t line = yaml->problem_mark.line + 1;
    if (yaml->error == YAML_READER_ERROR) {
        for (size_t i = 0; i < yaml->problem_offset && parser->text[i]; i++)
            line += parser->text[i] == '\n';
        complain(parser, line, "%s; remove the invisible character from this line", problem);
        return;
    }
    if (yaml->context && (strstr(problem, "end of stream") || strstr(problem, "expected ':'")))
        line = yaml->context_mark.line + 1;
    complain(parser, line, "%s; %s", problem, likely_cure(start_of_line(parser->text, line), problem));
}

static bool advance(struct parser *parser)
{
    yaml_event_delete(&parser->event);
    if (yaml_parser_parse(&parser->yaml, &parser->event))
        return true;
    explain_syntax_error(parser);
    return false;
}

static size_t event_line(const struct parser *parser)
{
    return parser->event.start_mark.line + 1;
}

/* An anchor is known only once its node is whole, so no node can contain itself. */
static const struct node *follow_alias(struct parser *parser)
{
    const char *name = (const char *)parser->event.data.alias.anchor;
    for (size_t i = parser->anchor_count; i > 0; i--)
        if (strcmp(parser->anchors[i - 1].name, name) == 0) {
            parser->values += parser->anchors[i - 1].node->weight;
            return parser->anchors[i - 1].node;
        }
    complain(parser, event_line(parser),
             "there is no complete anchor of this name above; quote text that starts with *");
    return NULL;
}

static int compare_keys(const void *a, const void *b)
{
    const struct node *first = *(const struct node *const *)a, *second = *(const struct node *const *)b;
    int order = strcmp(first->text, second->text);
    return order ? order : (int)first->line - (int)second->line;
}

static bool check_keys(struct parser *parser, const struct node *map)
{
    const struct node **keys = alloc_zeroed(map->count, sizeof(struct node *));
    bool plain = true;
    for (size_t i = 0; plain && i < map->count; i++) {
        keys[i] = map->items[2 * i];
        plain = keys[i]->kind == NODE_SCALAR;
        if (!plain)
            complain(parser, keys[i]->line, "a key must be a single word; quote text that holds brackets");
    }
    if (plain)
        qsort(keys, map->count, sizeof(struct node *), compare_keys);
    for (size_t i = 1; plain && i < map->count; i++)
        if (strcmp(keys[i - 1]->text, keys[i]->text) == 0)
            complain(parser, keys[i]->line, "duplicate key \"%.60s\", also on line %u; remove one of them",
                     keys[i]->text, keys[i - 1]->line);
    free(keys);
    return plain;
}

static const struct node *parse_node(struct parser *parser, int depth);

static bool parse_items(struct parser *parser, struct node *node, int depth)
{
    const struct node **items = NULL;
    size_t count = 0;
    bool good;
    while ((good = advance(parser)) && parser->event.type != YAML_SEQUENCE_END_EVENT &&
           parser->event.type != YAML_MAPPING_END_EVENT) {
        items = alloc_one_more(items, count, sizeof(struct node *));
        items[count] = parse_node(parser, depth + 1);
        good = items[count++] != NULL;
        if (!good)
            break;
    }
    node->count = (unsigned)(node->kind == NODE_MAP ? count / 2 : count);
    node->items = arena_zeroed(parser->arena, count, sizeof(struct node *));
    if (items)
        memcpy(node->items, items, count * sizeof(struct node *));
    free(items);
    return good && (node->kind != NODE_MAP || check_keys(parser, node));
}

static bool parse_scalar(struct parser *parser, struct node *node)
{
    const yaml_event_t *event = &parser->event;
    node->text = arena_slice(parser->arena, (const char *)event->data.scalar.value, event->data.scalar.length);
    node->quoted = event->data.scalar.style != YAML_PLAIN_SCALAR_STYLE;
    const char *tag = (const char *)event->data.scalar.tag;
    if (tag && tag[0] == '!')
        complain(parser, node->line,
                 "tags are not supported; quote text that starts with !, and use ${NAME} or a _file key for a secret");
    else if (strlen(node->text) != event->data.scalar.length)
        complain(parser, node->line, "text cannot hold a NUL character; remove it");
    return true;
}

static bool remember_anchor(struct parser *parser, const char *name, const struct node *node)
{
    if (parser->anchor_count == CONFIG_MOST_ANCHORS) {
        complain(parser, node->line, "there are more anchors than the limit of %d", CONFIG_MOST_ANCHORS);
        return false;
    }
    parser->anchors = alloc_one_more(parser->anchors, parser->anchor_count, sizeof *parser->anchors);
    parser->anchors[parser->anchor_count++] = (struct anchor){name, node};
    return true;
}

static const struct node *parse_node(struct parser *parser, int depth)
{
    const yaml_event_t *event = &parser->event;
    if (depth > CONFIG_MOST_DEPTH) {
        complain(parser, event_line(parser), "this is nested deeper than the limit of %d levels", CONFIG_MOST_DEPTH);
        return NULL;
    }
    if (parser->values > CONFIG_MOST_VALUES) {
        complain(parser, event_line(parser), "with its aliases expanded, the file has more values than the limit of %d",
                 CONFIG_MOST_VALUES);
        return NULL;
    }
    if (event->type == YAML_ALIAS_EVENT)
        return follow_alias(parser);

    struct node *node = arena_zeroed(parser->arena, 1, sizeof *node);
    node->kind = event->type == YAML_SCALAR_EVENT          ? NODE_SCALAR
                 : event->type == YAML_MAPPING_START_EVENT ? NODE_MAP
                                                           : NODE_LIST;
    node->line = (unsigned)event_line(parser);
    const yaml_char_t *anchor = node->kind == NODE_SCALAR ? event->data.scalar.anchor
                                : node->kind == NODE_MAP  ? event->data.mapping_start.anchor
                                                          : event->data.sequence_start.anchor;
    const char *name = arena_text(parser->arena, (const char *)anchor);
    size_t before = parser->values++;
    bool good = node->kind == NODE_SCALAR ? parse_scalar(parser, node) : parse_items(parser, node, depth);
    node->weight = (unsigned)(parser->values - before);
    return good && (!name || remember_anchor(parser, name, node)) ? node : NULL;
}

/* Empty documents, such as a closing --- makes, are passed over. */
static const struct node *parse_stream(struct parser *parser)
{
    static const struct node empty = {.line = 1, .text = ""};
    const struct node *root = &empty;
    while (advance(parser)) {
        if (parser->event.type == YAML_STREAM_END_EVENT)
            return root;
        if (parser->event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        const struct node *node = advance(parser) ? parse_node(parser, 0) : NULL;
        if (!node)
            return NULL;
        if (!node_is_null(root) && !node_is_null(node)) {
            complain(parser, node->line, "a second document starts here; remove the --- above it");
            return NULL;
        }
        root = node_is_null(node) ? root : node;
    }
    return NULL;
}

const struct node *document_parse(const char *file, const char *bytes, size_t size, struct arena *arena,
                                  struct mistakes *mistakes)
{
    struct buffer text = {0};
    struct problem problem;
    struct parser parser = {.file = file, .arena = arena, .mistakes = mistakes};
    const struct node *root = NULL;
    if (text_decode(bytes, size, &text, &problem) != STATUS_OK) {
        complain(&parser, 0, "%s", problem.text);
    } else if (yaml_parser_initialize(&parser.yaml)) {
        parser.text = buffer_text(&text);
        yaml_parser_set_input_string(&parser.yaml, (const unsigned char *)parser.text, text.size);
        root = parse_stream(&parser);
        yaml_event_delete(&parser.event);
        yaml_parser_delete(&parser.yaml);
    }
    free(parser.anchors);
    buffer_free(&text);
    return root;
}

bool node_is_null(const struct node *node)
{
    static const char *const words[] = {"", "~", "null", NULL};
    return node->kind == NODE_SCALAR && !node->quoted && text_find(words, node->text) >= 0;
}

static const struct node *const *find_within(const struct node *node, const char *key, int depth)
{
    const struct node *merged = NULL;
    const struct node *const *found = NULL;
    if (depth > CONFIG_MOST_DEPTH)
        return NULL;
    for (size_t i = 0; depth && node->kind == NODE_LIST && !found && i < node->count; i++)
        found = find_within(node->items[i], key, depth + 1);
    for (size_t i = 0; node->kind == NODE_MAP && i < node->count; i++) {
        if (strcmp(node->items[2 * i]->text, key) == 0)
            return &node->items[2 * i];
        if (strcmp(node->items[2 * i]->text, "<<") == 0)
            merged = node->items[2 * i + 1];
    }
    return merged ? find_within(merged, key, depth + 1) : found;
}

const struct node *const *node_find(const struct node *map, const char *key)
{
    return find_within(map, key, 0);
}
