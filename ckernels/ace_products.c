/* The graph of products that makes the functions of the atomic cluster expansion, forwards and in reverse. */
#include "ace_lanes.h"

#define EACH_PART(p) for (int p = 0; p < ACE_PARTS; p++)

void ace_run_graph(const fm_ace_graph *graph, int count, const double *moments, ace_node *nodes) {
    const int32_t *first = graph->first, *operands = graph->operands;
    const double *factors = graph->factors;
    int n_moments = graph->n_moments, n_sums = graph->n_sums;
    for (int atom = 0; atom < ACE_ATOMS; atom++) {
        nodes[0].atom[atom] = 1;
        for (int k = 0; k < n_moments; k++)
            nodes[1 + k].atom[atom] = atom < count ? moments[(size_t)atom * n_moments + k] : 0;
    }
    ace_node *sums = nodes + 1 + n_moments;
    for (int node = 0; node < n_sums; node++) {
        fm_vector sum[ACE_PARTS] = {{0}};
        for (int k = first[node]; k < first[node + 1]; k++) {
            const ace_node *a = nodes + operands[2 * k], *b = nodes + operands[2 * k + 1];
            EACH_PART(p) sum[p] += factors[k] * a->part[p] * b->part[p];
        }
        EACH_PART(p) sums[node].part[p] = sum[p];
    }
}

static void reverse_graph(const fm_ace_graph *graph, const ace_node *nodes, ace_node *slopes) {
    const int32_t *first = graph->first, *operands = graph->operands;
    const double *factors = graph->factors;
    const ace_node *of_sums = slopes + 1 + graph->n_moments;
    for (int node = graph->n_sums - 1; node >= 0; node--) {
        const ace_node slope = of_sums[node];
        for (int k = first[node], end = first[node + 1]; k < end; k++) {
            int a = operands[2 * k], b = operands[2 * k + 1];
            double factor = factors[k];
            EACH_PART(p) {
                fm_vector pull = factor * slope.part[p];
                slopes[a].part[p] += pull * nodes[b].part[p];
                slopes[b].part[p] += pull * nodes[a].part[p];
            }
        }
    }
}

int fm_ace_products(const fm_ace_graph *graph, int32_t n_atoms, const double *moments, double *values,
                    const double *slopes, double *adjoints) {
    size_t n_moments = graph->n_moments, n_outputs = graph->n_outputs;
    ace_node *nodes = ace_nodes(graph), *by_node = ace_nodes(graph);
    int failed = !nodes || !by_node;
    for (int begin = 0; begin < n_atoms && !failed; begin += ACE_ATOMS) {
        int count = n_atoms - begin < ACE_ATOMS ? n_atoms - begin : ACE_ATOMS;
        ace_run_graph(graph, count, moments + begin * n_moments, nodes);
        for (size_t k = 0; k < n_outputs; k++)
            for (int atom = 0; atom < count; atom++)
                values[(begin + atom) * n_outputs + k] = nodes[graph->outputs[k]].atom[atom];
        if (!slopes) continue;
        memset(by_node, 0, (1 + n_moments + graph->n_sums) * sizeof(ace_node));
        for (size_t k = 0; k < n_outputs; k++)
            for (int atom = 0; atom < count; atom++)
                by_node[graph->outputs[k]].atom[atom] += slopes[(begin + atom) * n_outputs + k];
        reverse_graph(graph, nodes, by_node);
        for (int atom = 0; atom < count; atom++)
            for (size_t k = 0; k < n_moments; k++) adjoints[(begin + atom) * n_moments + k] = by_node[1 + k].atom[atom];
    }
    free(nodes);
    free(by_node);
    return failed;
}
