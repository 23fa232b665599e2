/* The semaphores of System V, which other processes may use too. Their values are not kept, so a run that has used one
 * goes on by a guess. */

enum { IPC_RMID, GETVAL = 12, SETVAL = 16, SIZE_OF_OPERATION = 6 };

int __propter_may_fail(void);
void __propter_read_bytes(const void *data, __propter_size_t size);

int semop(int set, const void *operations, __propter_size_t count) {
    __propter_read_bytes(operations, count * SIZE_OF_OPERATION);
    if (__propter_checks_deadlocks() || __propter_checks_termination())
        __propter_unmodelled("whether a semaphore of System V blocks");
    if (__propter_guess("the value of a semaphore of System V", 0, 1))
        __propter_replay_result();
    return -__propter_may_fail();
}

int semctl(int set, int index, int command, ...) {
    if (command != IPC_RMID && command != GETVAL && command != SETVAL)
        __propter_unmodelled("this command of `semctl`");
    if (__propter_may_fail())
        return -1;
    return command == GETVAL ? __propter_guess("the value of a semaphore of System V", 0, 32767) : 0;
}
