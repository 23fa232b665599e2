/* What the models of mutexes, condition variables and their kin have in common.
 *
 * Where `misuse` is the property, an object's first word holds its own address from its initialisation or first use on.
 * So the program's own writes show: a copy has another object's address there, and fresh memory has anything. */

enum { DESTROYED = 1 };
enum { ARE_READY = 14 };

void __propter_begin_object(void **object) {
  __propter_atomic_begin();
  if (__propter_in_use(object, 1))
    __propter_misuse("initialises {}, which is in use");
  *object = object;
  __propter_atomic_end();
}

void __propter_use_object(void **object, int is_zero_valid) {
  __propter_atomic_begin();
  void *mark = *object;
  if (mark != object) {
    if (__propter_in_use(object, 1))
      __propter_misuse("uses {}, which was overwritten while it was in use");
    if (mark || !is_zero_valid) {
      if (mark == (void *)DESTROYED)
        __propter_misuse("uses {}, which is destroyed");
      __propter_misuse("uses {}, which is uninitialised or a copy");
    }
    *object = object;
  }
  __propter_atomic_end();
}

void __propter_end_object(void **object, int is_zero_valid) {
  __propter_atomic_begin();
  __propter_use_object(object, is_zero_valid);
  if (__propter_in_use(object, 1))
    __propter_misuse("destroys {}, which is in use");
  *object = (void *)DESTROYED;
  __propter_atomic_end();
}

/* Comes before these bytes are written as a whole. */
void __propter_overwrite(const void *start, __propter_size_t size) {
  if (__propter_in_use(start, size))
    __propter_misuse("overwrites a lock or the like in {}, which is in use");
}

/* Comes before the block is freed. */
void __propter_give_up(const void *block) {
  if (block && __propter_in_use(block, -1))
    __propter_misuse("frees {}, where a lock or the like is in use");
}

void __propter_set_attributes_ready(void *attributes, int are_ready) {
  __propter_ghost(attributes, ARE_READY) = are_ready;
}

void __propter_use_attributes(const void *attributes) {
  if (attributes && !__propter_ghost(attributes, ARE_READY))
    __propter_misuse("uses attributes that are uninitialised, destroyed or a copy");
}
