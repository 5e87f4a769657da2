"""What people use on embeddings and images. Each returns a transform function."""

import numpy as np
from sklearn.decomposition import PCA
from sklearn.neighbors import NeighborhoodComponentsAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize

N_COMPONENTS = 200
HEAD_STEPS = 60


def cosine(X, *_):
    mean = X.mean(axis=0)
    return lambda X_new: normalize(X_new - mean)


def whitening(X, *labels):
    """Undo the covariance within classes, or within must-links, shrunk halfway to a sphere."""
    if len(labels) == 2:
        spread = X[labels[0][:, 0]] - X[labels[0][:, 1]]
    else:
        classes, y = np.unique(labels[0], return_inverse=True)
        spread = X - np.array([X[y == k].mean(axis=0) for k in range(len(classes))])[y]
    _, lengths, axes = np.linalg.svd(spread, full_matrices=False)
    changes = (1 + X.shape[1] * lengths**2 / np.sum(lengths**2)) ** -0.5 - 1
    mean = X.mean(axis=0)
    return lambda X_new: normalize(X_new - mean + ((X_new - mean) @ axes.T * changes) @ axes)


def _principal_components(X):
    return PCA(min(N_COMPONENTS, *X.shape), random_state=0)


def nca(X, y):
    unit = cosine(X)
    model = make_pipeline(_principal_components(X), NeighborhoodComponentsAnalysis(random_state=0))
    model.fit(unit(X), y)
    return lambda X_new: normalize(model.transform(unit(X_new)))


def head_steps(X, y, hidden=None, batch_size=None):
    """Train a head by SupConLoss(0.1) and Adam, and yield its transform after each step."""
    import torch
    from pytorch_metric_learning.losses import SupConLoss

    torch.manual_seed(0)
    components = _principal_components(X).fit(X)
    width = components.n_components_

    def inputs(rows):
        return torch.tensor(normalize(components.transform(rows)), dtype=torch.float32)

    if hidden:
        layers = torch.nn.Linear(width, hidden), torch.nn.ReLU(), torch.nn.Linear(hidden, 128)
        head = torch.nn.Sequential(*layers)
    else:
        head = torch.nn.Linear(width, width, bias=False)
        torch.nn.init.eye_(head.weight)
    rows, classes = inputs(X), torch.tensor(y)
    optimiser, loss = torch.optim.Adam(head.parameters(), 3e-3), SupConLoss(0.1)
    while True:
        for batch in torch.randperm(len(rows)).split(batch_size or len(rows)):
            optimiser.zero_grad()
            loss(head(rows[batch]), classes[batch]).backward()
            optimiser.step()
            yield lambda X_new: normalize(head(inputs(X_new)).detach().numpy())


def linear_head(X, y, hidden=None):
    steps = head_steps(X, y, hidden)
    return [next(steps) for _ in range(HEAD_STEPS)][-1]


def mlp_head(X, y):
    return linear_head(X, y, hidden=512)


PAIR_PEERS = {"cosine": cosine, "whitening": whitening}
CLASS_PEERS = {**PAIR_PEERS, "NCA": nca, "linear head": linear_head, "MLP head": mlp_head}
