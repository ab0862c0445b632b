/* Three other ways to run a large mass-action network exactly, to measure the sparse method against.
   Reaction j has the propensity k[j] * x[a[j]] * (x[b[j]] - (a[j] == b[j] < species)), where x[species] is 1.
   a is the reactant that takes part in more reactions. Each function returns the firings up to `end`. */
#include <stdlib.h>

typedef struct {
    long species, reactions, *a, *b, *change_start, *change_species, *change_amount;
    long *user_start, *user, *partner_start, *partner, *owned_start; /* reactions are sorted by a */
    double *k, *x;
} Network;

#define EACH(n, start, row) for (long n = net->start[row]; n < net->start[(row) + 1]; n++)

static inline double partial(Network *net, double *x, long j) {
    return net->k[j] * fmax(0, x[net->b[j]] - (net->a[j] == net->b[j] && net->a[j] < net->species));
}
static inline double propensity(Network *net, double *x, long j) { return x[net->a[j]] * partial(net, x, j); }

/* The sorting direct method (McCollum and others, 2006), with a dependency graph. */
long sorting(Network *net, double end) {
    long *order = malloc(8 * net->reactions), firings = 0;
    double *p = malloc(8 * net->reactions), *x = net->x, total = 0, t = 0;
    for (long j = 0; j < net->reactions; j++) order[j] = j, total += p[j] = propensity(net, x, j);
    for (; (t -= log(uniform()) / total) < end; firings++) {
        long at = 0;
        for (double rest = uniform() * total; at < net->reactions - 1 && (rest -= p[order[at]]) >= 0;) at++;
        long j = order[at];
        if (at) order[at] = order[at - 1], order[at - 1] = j;
        EACH(n, change_start, j) x[net->change_species[n]] += net->change_amount[n];
        EACH(n, change_start, j) EACH(m, user_start, net->change_species[n]) {
            long other = net->user[m];
            total -= p[other];
            total += p[other] = propensity(net, x, other);
        }
    }
    return firings;
}

/* Partial propensities (Ramaswamy and others, 2009), with the busier reactant factored out. */
long factored(Network *net, double end) {
    double *p = malloc(8 * net->reactions), *sum = calloc(net->species + 1, 8), *x = net->x, total = 0, t = 0;
    long firings = 0;
    for (long j = 0; j < net->reactions; j++) sum[net->a[j]] += p[j] = partial(net, x, j), total += x[net->a[j]] * p[j];
    for (; (t -= log(uniform()) / total) < end; firings++) {
        long i = 0;
        double rest = uniform() * total;
        while (i < net->species && rest >= x[i] * sum[i]) rest -= x[i] * sum[i], i++;
        long j = net->owned_start[i];
        for (rest /= x[i]; j < net->owned_start[i + 1] - 1 && (rest -= p[j]) >= 0;) j++;
        if (j == net->owned_start[i + 1]) continue; /* the sums have drifted */
        EACH(n, change_start, j) {
            long s = net->change_species[n];
            x[s] += net->change_amount[n], total += net->change_amount[n] * sum[s];
            EACH(m, partner_start, s) {
                long other = net->partner[m];
                double change = partial(net, x, other) - p[other];
                p[other] += change, sum[net->a[other]] += change, total += change * x[net->a[other]];
            }
        }
    }
    return firings;
}

/* Rejection SSA (Thanh and others, 2014): each count has an interval, and the bounds are in a tree of sums. */
long rejection(Network *net, double end) {
    long leaves = 1, firings = 0;
    while (leaves < net->reactions) leaves *= 2;
    double *tree = calloc(2 * leaves, 8), *low = calloc(net->species + 1, 8), *high = calloc(net->species + 1, 8);
    double *x = net->x, t = 0;
    for (long i = 0; i < net->species; i++) low[i] = 0.9 * x[i], high[i] = 1.1 * x[i];
    high[net->species] = 1;
    for (long j = 0; j < net->reactions; j++) tree[leaves + j] = propensity(net, high, j);
    for (long node = leaves - 1; node; node--) tree[node] = tree[2 * node] + tree[2 * node + 1];
    while ((t -= log(uniform()) / tree[1]) < end) {
        long j = 1;
        double rest = uniform() * tree[1];
        while (j < leaves) {
            int right = rest >= tree[2 * j];
            rest -= right * tree[2 * j], j = 2 * j + right;
        }
        if ((j -= leaves) >= net->reactions || rest >= propensity(net, x, j)) continue;
        firings++;
        EACH(n, change_start, j) {
            long s = net->change_species[n];
            x[s] += net->change_amount[n];
            if (low[s] <= x[s] && x[s] <= high[s]) continue;
            double room = x[s] ? fmax(0.1 * x[s], 4) : 0;
            low[s] = fmax(x[s] - room, x[s] > 0), high[s] = x[s] + room;
            EACH(m, user_start, s) {
                long node = leaves + net->user[m];
                double bound = propensity(net, high, net->user[m]);
                if (bound != tree[node])
                    for (tree[node] = bound; node /= 2;) tree[node] = tree[2 * node] + tree[2 * node + 1];
            }
        }
    }
    return firings;
}
