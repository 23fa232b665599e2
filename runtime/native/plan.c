/* Reads the plan, and finds its objects and functions in the running program. */

#include "plan.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct plan plan;

/* The objects from `next` to `end` are what the thread's coming calls of a function make. */
static struct maker {
  word thread, name, next, end, calls;
} *makers;
static struct function *functions;
static word maker_count, function_count;

static void *take_table(word **rest, size_t entry, word *count) {
  word *table = *rest + 1, words = **rest;
  if (count)
    *count = words * sizeof(word) / entry;
  *rest = table + words;
  return table;
}

void load_plan(void) {
  FILE *self = fopen("/proc/self/exe", "rb");
  word bytes, *rest;
  if (!self || fseek(self, -(long)sizeof bytes, SEEK_END) || !fread(&bytes, sizeof bytes, 1, self) ||
      fseek(self, -(long)sizeof bytes - bytes, SEEK_END) || !(rest = malloc(bytes)) || !fread(rest, bytes, 1, self)) {
    fputs("propter: cannot read the trace at the end of the executable; has it been stripped?\n", stderr);
    _Exit(2);
  }
  fclose(self);
  plan.goal = *rest++, plan.racing = *rest++, plan.cycle_start = *rest++, plan.has_exact_calls = *rest++;
  plan.is_weak = *rest++, plan.unordered = *rest++;
  plan.threads = take_table(&rest, sizeof *plan.threads, &plan.thread_count);
  plan.events = take_table(&rest, sizeof *plan.events, &plan.event_count);
  plan.objects = take_table(&rest, sizeof *plan.objects, NULL);
  plan.stores = take_table(&rest, sizeof *plan.stores, NULL);
  makers = take_table(&rest, sizeof *makers, &maker_count);
  functions = take_table(&rest, sizeof *functions, &function_count);
}

word name_of(const char *text) {
  uint64_t hash = 0;
  while (*text)
    hash = hash * 1099511628211u + (unsigned char)*text++;
  return hash;
}

static int compare(word a, word b) { return (a > b) - (a < b); }

static int compare_code(const void *code, const void *entry) {
  const struct function *function = entry;
  return (word)(uintptr_t)code < function->start ? -1 : (word)(uintptr_t)code >= function->end;
}

const struct function *function_at(const void *code) {
  static const struct function unknown;
  const struct function *found = bsearch(code, functions, function_count, sizeof *functions, compare_code);
  return found ? found : &unknown;
}

static int compare_makers(const void *left, const void *right) {
  const struct maker *a = left, *b = right;
  return a->thread != b->thread ? compare(a->thread, b->thread) : compare(a->name, b->name);
}

void make_objects(word thread, word name, const void *base) {
  struct maker key = {.thread = thread, .name = name};
  struct maker *maker = bsearch(&key, makers, maker_count, sizeof key, compare_makers);
  if (!maker)
    return;
  for (maker->calls++; maker->next < maker->end && plan.objects[maker->next].call == maker->calls; maker->next++) {
    struct object *object = &plan.objects[maker->next];
    object->is_made = 1;
    object->base = (uintptr_t)base;
    for (word i = 0; i < object->contents.count && !object->is_indirect; i++)
      carry_out(&plan.stores[object->contents.first + i]);
  }
}

char *address_in(word number, word offset) {
  const struct object *object = &plan.objects[number];
  char *place = (char *)(uintptr_t)(object->base + object->offset);
  if (!object->is_made)
    return NULL;
  return (object->is_indirect ? *(char **)place : place) + offset;
}

void carry_out(const struct store *store) {
  char *address = address_in(store->object, store->offset);
  if (address)
    memcpy(address, &store->value, store->size);
}
