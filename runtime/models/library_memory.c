/* Memory that a trusted function hands out. */

enum { INNER_SIZE = 256 };

char *__propter_any_text(void);

char *__propter_library_text(void) { return __propter_any_text(); }

/* It is zeroed, but for the words whose bits are set in `pointers`. These lead to more zeroed memory. */
void *__propter_library_object(int size, int pointers) {
    void **object = __propter_allocate_hidden(size);
    for (int word = 0; pointers >> word; word++)
        if (pointers >> word & 1)
            object[word] = __propter_allocate_hidden(INNER_SIZE);
    return object;
}
